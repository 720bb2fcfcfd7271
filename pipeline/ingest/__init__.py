"""From a file, URL or GEO accession to a `Series`. `load` is the way in."""
