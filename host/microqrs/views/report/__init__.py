"""Results as files for people and for CI: an HTML page, and JUnit XML."""
