"""Column maps: what the named columns of a lab's data mean, whether they come from a file or a link."""
