/** It is part of the resume key of all that reads a file. Raise it when the same bytes come to give other records. */
export const READER_VERSION = 4;
