"""One reader for each family of raster files. Each gives a `Sheet` and aligns nothing."""
