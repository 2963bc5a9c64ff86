export { SqlPage as default } from "../../questions/sql-page.tsx";
