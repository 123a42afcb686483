"""The sections that only a national fit has."""
