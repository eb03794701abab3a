"""What a method and a family are, and the parts that both families' methods share."""
