"""The IBC methods, one to a file or folder. `family` lists them."""
