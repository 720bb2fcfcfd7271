"""Drawing figures and pages: their style, and the kinds of figure that several parts use."""
