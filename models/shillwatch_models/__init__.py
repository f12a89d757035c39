"""The detection methods of shillwatch: arrays in, arrays out, with no I/O and no clock."""
