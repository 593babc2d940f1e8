"""How a field is drawn: the contract (`base`), one file a method, and the `table` of methods."""
