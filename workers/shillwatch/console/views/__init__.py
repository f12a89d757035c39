"""One set of views, for `scan`'s report and the console. Pages hold no script and load nothing."""
