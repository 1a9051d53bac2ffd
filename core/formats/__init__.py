"""glTF, OBJ and PLY files: reads their draws, and writes an order back. Nothing else changes."""
