"""Work that is kept between runs, keyed by content and verified when it is read."""
