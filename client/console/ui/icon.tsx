import type { ReactNode } from "react";

const PATHS = {
  account: "M12 12a4 4 0 1 0 0-8 4 4 0 0 0 0 8ZM5 20c1-3.3 3.5-5 7-5s6 1.7 7 5",
  alert: "M12 21a9 9 0 1 0 0-18 9 9 0 0 0 0 18ZM12 7.5v5.5M12 16.5v.01",
  audit: "M6 3.5h12v17H6ZM9.5 8h5M9.5 12h5M9.5 16h3",
  board: "M4 4.5h4v15H4ZM10 4.5h4v9h-4ZM16 4.5h4v12h-4Z",
  book: "M12 6.5c-2-1.5-5-2-8.5-1.5v13c3.5-.5 6.5 0 8.5 1.5 2-1.5 5-2 8.5-1.5V5C17 4.5 14 5 12 6.5Zm0 0v13",
  chart: "M3 12.5h4l3-7.5 4 14 3-6.5h4",
  check: "m5 12.5 4.5 4.5L19 7.5",
  clock: "M12 21a9 9 0 1 0 0-18 9 9 0 0 0 0 18ZM12 7.5V12l3 2",
  close: "m6 6 12 12M18 6 6 18",
  copy: "M9 9h11v11H9ZM5.5 15H4V4h11v1.5",
  database: "M5 6.5c0-4 14-4 14 0s-14 4-14 0Zm0 0v11c0 4 14 4 14 0v-11M5 12c0 4 14 4 14 0",
  explorer: "m5 7 5 5-5 5M12.5 17.5H19",
  extract: "M4 5h16l-6 7.5V18l-4 2v-7.5Z",
  key: "M8 19.5a4 4 0 1 0 0-8 4 4 0 0 0 0 8ZM11 12.5 19.5 4M16.5 7l3 3",
  left: "M19 12H5M11 6l-6 6 6 6",
  mail: "M3.5 5.5h17v13h-17ZM4 7l8 6 8-6",
  menu: "M4 7h16M4 12h16M4 17h16",
  organization: "M3.5 20.5h17M5.5 20.5V4h9v16.5M14.5 10h4v10.5M8.5 8h3M8.5 12h3M8.5 16h3",
  plus: "M12 5v14M5 12h14",
  right: "M5 12h14M13 6l6 6-6 6",
  search: "M10.5 17a6.5 6.5 0 1 0 0-13 6.5 6.5 0 0 0 0 13ZM15.5 15.5 20 20",
  signOut: "M10 4.5H5v15h5M10 12h10M16 8l4 4-4 4",
  theme: "M12 20.5a8.5 8.5 0 1 0 0-17 8.5 8.5 0 0 0 0 17Zm0-17v17M12 9l4.5-4M12 14l7.5-6M12 19l8.3-6.5",
  users:
    "M9 11.5a3.5 3.5 0 1 0 0-7 3.5 3.5 0 0 0 0 7ZM3 19.5c.7-3 2.8-4.5 6-4.5s5.3 1.5 6 4.5M16 5a3.3 3.3 0 0 1 0 6M18 15.5c1.5.6 2.5 2 3 4",
  waterfall: "M4 6h8M9 12h7M13 18h7",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): ReactNode {
  return (
    <svg className="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

interface IconButtonProps {
  icon: IconName;
  label: string;
  onClick(): void;
}

export function IconButton({ icon, label, onClick }: IconButtonProps): ReactNode {
  return (
    <button type="button" className="button quiet square" aria-label={label} title={label} onClick={onClick}>
      <Icon name={icon} />
    </button>
  );
}
