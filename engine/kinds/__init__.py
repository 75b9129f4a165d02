"""A folder for each kind of system. `docs/development.md` says how to add one."""
