import { expect, test } from "vitest";
import { TextCheck } from "../../../../server/features/uploads/media-type.js";

test.each([
  ["UTF-8", Buffer.from("né,1\r\n"), true],
  ["UTF-8 with a late control character", Buffer.from("name\0"), false],
  ["UTF-16", Buffer.from("\ufeffĀa\n", "utf16le"), true],
  ["UTF-16 with a late control character", Buffer.from("\ufeffab\0", "utf16le"), false],
])("%s is judged alike wherever the network splits it", (_, bytes, isText) => {
  for (let cut = 0; cut <= bytes.length; cut++) {
    const check = new TextCheck();
    for (const chunk of [bytes.subarray(0, cut), bytes.subarray(cut)]) check.add(chunk);
    expect([cut, check.isText]).toEqual([cut, isText]);
  }
});
