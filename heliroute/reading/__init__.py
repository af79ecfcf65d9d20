"""Reads tables as people save them. Files become columns of text, and each kind of value has one parser."""
