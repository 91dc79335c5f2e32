import type { ReactNode } from "react";
import icon from "./icon.svg";

export function Brand(): ReactNode {
  return (
    <p className="brand">
      <img src={icon} alt="" width={26} height={26} />
      Console
    </p>
  );
}
