"""The main window, its menus and help. It only wires the other parts together."""
