// The pieces of a multipart body, as a client writes them.
export const MULTIPART = { "content-type": "multipart/form-data; boundary=edge" };
export const part = (disposition: string, content = "") =>
  `--edge\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${content}\r\n`;
export const filePart = (content = "hello") => part('name="file"; filename="a.txt"', content);
export const END = "--edge--\r\n";
