/** The exit status when some records failed and the rest were written. */
export const BAD_RECORDS = 1;

/** The exit status for a bad spec, bad arguments, or a file that cannot be read or written. */
export const BAD_CALL = 2;
