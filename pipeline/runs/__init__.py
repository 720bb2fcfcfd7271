"""One run of one data set: what it can reuse, its log, and the directory that it leaves."""
