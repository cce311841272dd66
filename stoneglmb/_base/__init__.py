"""What every model stands on: declared properties, geometry, and Stone Soup's private parts."""
