"""What people see: the dashboard, reports and the command line."""
