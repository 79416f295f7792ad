"""Calls as batch jobs of SLURM. The workspace holds a note of each job, and the job a folder that the nodes can see."""
