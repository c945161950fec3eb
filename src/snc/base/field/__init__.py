"""Where an output's points lie: coordinates, cells, calendars, the sphere, meshes and windows."""
