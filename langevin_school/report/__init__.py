"""Reports as JSON, JUnit XML and HTML. The numbers in them are computed elsewhere."""
