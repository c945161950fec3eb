"""Bytes to tables and arrays, and back. The format is told by the content, so a file needs no extension.

A reader is a module with two functions. `recognises(path, head)` says whether the file, which starts with the
bytes `head`, has its format. `read(source)` returns what it holds, as `snc.entry.formats.contents` describes.
One that needs a library which may be absent names, as EXTRA, the extra of snc that installs it.
"""
