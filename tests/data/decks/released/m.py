print('y = 1.5\n{"inner": {"z": 2}}')
