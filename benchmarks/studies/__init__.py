"""The statistical studies behind the documentation's tables and pictures."""
