"""A closed loop's responses in frequency and time, and their derivatives by the controller."""
