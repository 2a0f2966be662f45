"""Problems whose traces are known exactly, as folders that the commands read, and scores against such a folder."""
