"""The file that describes a lab's own free flyers, and the numbers that follow from it."""
