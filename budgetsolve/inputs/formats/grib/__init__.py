"""GRIB 1 and 2. ecCodes decodes and places each message, and GDAL gives its name and level."""
