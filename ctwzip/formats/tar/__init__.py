"""Tar: its headers coded apart from its bodies, and its members read one by one."""
