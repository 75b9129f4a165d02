"""The four stages, which know no kind of system. `method.py` orders and sizes their steps."""
