"""Static fields and marching schemes: arrays in, arrays out."""
