"""Mail that was refused or held: finding it again, and releasing it to its recipients."""
