"""What people and other tools read: HTML, Allure, JUnit and exports."""
