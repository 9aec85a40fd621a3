"""Weather by itself: stations for the series that have a `location`, filled from Open-Meteo."""
