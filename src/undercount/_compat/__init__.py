"""Import paths, members and helpers of earlier releases, which keep working. The package itself needs none of them."""
