"""The 3D view. VTK draws in a process of its own, and the pane shows the frames that come back."""
