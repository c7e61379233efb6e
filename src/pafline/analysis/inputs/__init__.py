"""The recordings that a user names, with the tables and corrections beside them."""
