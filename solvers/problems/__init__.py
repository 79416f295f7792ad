"""Problems: their type, their files and the catalogue."""
