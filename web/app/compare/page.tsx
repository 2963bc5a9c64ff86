export { ComparePage as default } from "../../questions/compare-page.tsx";
