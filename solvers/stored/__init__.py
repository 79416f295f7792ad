"""What a workspace holds, read with knowledge of problems: their rows and registry, importing and purging."""
