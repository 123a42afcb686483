"""Forecasts of a country's yearly TB counts, by what all countries' series have taught."""
