"""Writers of flights, one module per format. The same flight gives the same bytes."""
