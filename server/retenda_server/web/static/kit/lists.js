/** `list.at(-1)`, which Safari 15.0 and Chrome 90 lack. */
export const last = (list) => list[list.length - 1];
