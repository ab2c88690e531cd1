"""Options, SeisComP's file syntax, and the typed settings made from them."""
