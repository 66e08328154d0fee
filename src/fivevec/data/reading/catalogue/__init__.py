"""Catalogues of stars: a CSV file as people save it, or a table that astropy reads."""

from fivevec.data.reading.catalogue.stars import Star, plain_name, read_stars, refuse_rows

__all__ = ["Star", "plain_name", "read_stars", "refuse_rows"]
