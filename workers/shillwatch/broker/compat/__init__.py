"""Every reach into a library's private parts. Each is why a version is pinned."""
