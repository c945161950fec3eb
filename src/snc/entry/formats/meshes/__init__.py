"""Values on meshes. However a file holds them, they end in one form, which `labelled.on_mesh` describes.

The readers of VTK's formats, of XDMF and of OpenFOAM give `pieces`, and `joining` makes one mesh of those.
Exodus, UGRID and ANUGA's files are conventions within netCDF, and start from what the netCDF reader gives.
"""
