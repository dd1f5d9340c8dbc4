export const items = ["a&b", "c"];
