export { ElementPage as default } from "../../elements/element-page.tsx";
