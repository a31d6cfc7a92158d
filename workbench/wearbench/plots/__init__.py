"""Result tables to Bokeh figures. Import the module that you need: Bokeh is slow to load."""
