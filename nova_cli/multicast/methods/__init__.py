"""The multicast methods, one to a file. `family` lists them."""
