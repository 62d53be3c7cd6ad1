"""How to talk to hardware: roles, links, drivers and their emulators."""
