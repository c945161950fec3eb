"""Running a user's simulator, and keeping what it returns."""
