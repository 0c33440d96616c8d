"""How nodes reach each other. The bus may lose, repeat or delay anything: truth is in the store."""
