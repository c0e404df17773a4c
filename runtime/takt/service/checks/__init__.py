"""Work on users' files that may take long. Each job gets a process that can be killed."""
