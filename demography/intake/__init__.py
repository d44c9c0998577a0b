"""The door: turn rows into validated tables, or say what is wrong with them."""
