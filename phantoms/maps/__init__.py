"""Maps of material properties, cut into regions where they jump."""
