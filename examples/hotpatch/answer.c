/* At -O0 this starts with a one-byte push, too short to be swapped for a jump. */
int answer(int question) { return question + 1; }
