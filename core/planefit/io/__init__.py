"""Files: tables and point clouds read as numbers, and results written whole or not at all."""
