"""The compiled inner loops. They allocate nothing, hold no lock and report failure as a status."""
