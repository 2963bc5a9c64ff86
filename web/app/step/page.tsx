export { StepPage as default } from "../../steps/step-page.tsx";
