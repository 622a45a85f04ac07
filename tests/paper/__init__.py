"""The experiments of Blanco, Puerto and Salmerón, run again."""
