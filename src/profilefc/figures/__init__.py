"""Tables in, Figure out. No statistics are computed here."""
