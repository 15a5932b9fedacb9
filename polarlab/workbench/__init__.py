"""What the workbench knows, says and draws. It has no widgets; start with `model.py`."""
