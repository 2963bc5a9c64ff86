export { ChangesPage as default } from "../../files/changes-page.tsx";
